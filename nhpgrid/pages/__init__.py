"""The style, templates and views that all figures and pages share."""
