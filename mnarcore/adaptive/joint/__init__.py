"""The normal distribution that joins the warped columns of a row."""
