"""Figures, and the page that holds them."""

FIGURES = "figures"
REPORT = "report.html"
