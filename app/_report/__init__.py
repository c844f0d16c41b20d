"""The figures, and the page that gathers them."""
