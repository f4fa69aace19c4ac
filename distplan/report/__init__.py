"""Results for people: terminal tables, HTML pages and plots."""

REPORT_FILE = "report.html"
