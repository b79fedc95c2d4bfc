ALTER TYPE office.role ADD VALUE 'lead' AFTER 'support';
