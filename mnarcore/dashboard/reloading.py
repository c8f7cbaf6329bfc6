"""A reload ends the visit, and with it the visitor's file: the browser asks first, and the next visit says so.

Only the tab can know that it was reloaded. It keeps one mark in its session storage, and nothing of the file.
"""

import streamlit as st

from mnarcore.dashboard.visit import Visit

_MARK = "'mnarcore-file-open'"
_PROTECT = f"""<script>
sessionStorage.setItem({_MARK}, 'yes');
window.onbeforeunload = event => event.preventDefault();
</script>"""
_RELEASE = f"<script>window.onbeforeunload = null; sessionStorage.removeItem({_MARK});</script>"
_EXPLAIN = f"""<div id="file-closed" role="alert" hidden
  style="padding: 1rem; border-radius: .5rem; background: rgba(255, 189, 69, .25)">
<b>Your file is no longer open, and this is the synthetic cohort.</b> A file is held in memory only, so it closes when
the page is reloaded or loses its server. Open it again on the Data page, and load your settings if you saved them.
<button type="button" style="font: inherit; color: inherit; background: none; border: 0; text-decoration: underline">
Dismiss</button></div>
<script>{{
window.onbeforeunload = null;
const notice = document.getElementById('file-closed');
notice.hidden = !sessionStorage.getItem({_MARK});
notice.querySelector('button').onclick = () => {{ sessionStorage.removeItem({_MARK}); notice.hidden = true; }};
}}</script>"""
# Streamlit would leave a gap for the scripts, and for the hidden notice.
_NO_GAP = """<style>
[data-testid="stElementContainer"]:has(> [data-testid="stHtml"] > :is(script, #file-closed[hidden]):first-child) {
  display: none;
}
</style>"""


def guard(visit: Visit) -> None:
    """Ask before leaving while a file is open, and explain when an earlier visit's file has gone."""
    script = _PROTECT if visit.upload is not None else _RELEASE if visit.has_uploaded else _EXPLAIN
    st.html(_NO_GAP)
    st.html(script, unsafe_allow_javascript=True)
