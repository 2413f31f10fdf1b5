import pytest


@pytest.fixture(autouse=True)
def no_surgery(monkeypatch):
    """These tests read only the sites. The arm's settings would take most of their time."""
    monkeypatch.setattr("nhpgrid.project.planner.plan_surgery", lambda *_, **__: None)
    monkeypatch.setattr("nhpgrid.project.planner.probes_for", lambda *_: ((), None))
