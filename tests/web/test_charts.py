import pytest

from webapp.web.charts import Series, bar_chart


def test_bars_stack_up_and_down_from_zero():
    chart = bar_chart(
        "", ["Jan"], [Series("In", "a", [20]), Series("More", "b", [10]), Series("Out", "c", [-10])]
    )
    assert [tick.label for tick in chart.ticks] == ["−10", "0", "10", "20", "30"]
    assert [(bar.top, bar.height) for bar in chart.columns[0].bars] == [(25, 50), (0, 25), (75, 25)]


@pytest.mark.parametrize(
    ("value", "top"), [(1, "1"), (999, "1k"), (1_400_000, "1.5M"), (10**12, "1T")]
)
def test_the_axis_ends_on_a_round_number(value, top):
    assert bar_chart("", ["Jan"], [Series("In", "a", [value])]).ticks[-1].label == top


def test_zeros_make_no_chart():
    assert bar_chart("", ["Jan"], [Series("In", "a", [0])]) is None
