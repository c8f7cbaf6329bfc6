"""The dashboard's entry point: `streamlit run app.py`."""

from mnarcore.dashboard.navigation import route

route()
