"""What joins the two networks, or spans both."""
