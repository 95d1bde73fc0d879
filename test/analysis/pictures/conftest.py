import pytest
from matplotlib.figure import Figure


@pytest.fixture
def pages(monkeypatch):
    """The figures that the test has saved, as they were drawn."""
    saved, savefig = [], Figure.savefig

    def spy(figure, *args, **kwargs):
        saved.append(figure)
        return savefig(figure, *args, **kwargs)

    monkeypatch.setattr(Figure, "savefig", spy)
    return saved
