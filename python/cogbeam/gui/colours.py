"""The colours that the dashboard's text and plots share."""

BLUE = "#2f6fb3"
GREEN = "#1f9160"
RED = "#d1493f"
PURPLE = "#7b4ea3"
INK = "#202428"
