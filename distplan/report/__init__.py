"""Results for people: terminal tables, HTML pages and plots."""

REPORT_FILE = "report.html"
WORKBOOK_FILE = "plan.xlsx"
GEOJSON_FILE = "plan.geojson"
