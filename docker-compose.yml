# Pointbook and its PostgreSQL server. docs/install.md has the steps.
services:
  database:
    image: postgres:18
    environment:
      POSTGRES_DB: pointbook
      POSTGRES_USER: pointbook
      POSTGRES_PASSWORD: "${POSTGRES_PASSWORD:?put a long random password in .env}"
    volumes:
      - database:/var/lib/postgresql
    shm_size: 256mb
    healthcheck:
      # Over TCP, because the image's first-run server answers on its socket and then restarts.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "pointbook"]
      interval: 5s
      timeout: 5s
      retries: 12
    restart: unless-stopped

  app:
    build: .
    env_file: .env
    environment:
      DATABASE_URL: postgresql://pointbook@database/pointbook
      # Outside the URL, where some characters would need escaping.
      PGPASSWORD: "${POSTGRES_PASSWORD:?put a long random password in .env}"
    ports:
      - "127.0.0.1:8000:8000"
    volumes:
      - home:/var/lib/pointbook
    depends_on:
      database:
        condition: service_healthy
    # The Dockerfile holds this service's health check, which asks for /healthz.
    init: true
    # Unlike Docker's default, this driver rotates the request log.
    logging:
      driver: local
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

volumes:
  database:
  home:
