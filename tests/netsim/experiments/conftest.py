import pytest

from netsim.experiments.runner import ExperimentRunner
from netsim.report.experiment.figures import chart_figure
from netsim.report.experiment.text import findings_text


@pytest.fixture(scope="session")
def runner(data_dir):
    return ExperimentRunner(data_dir)


@pytest.fixture(scope="session")
def shown():
    """Passes on an experiment's findings, once its charts have been drawn and its printed_tables printed."""

    def show(findings):
        for chart in findings.charts.values():
            drawn = sum(len(line.get_xdata()) for axes in chart_figure(chart).axes for line in axes.lines)
            assert drawn == chart.points[chart.y].count() > 0
        assert "nan" not in findings_text("", findings).split()
        return findings

    return show
