"""What to show: the JSON output, the terminal sheet, the HTML report and the exports."""
