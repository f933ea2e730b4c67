"""Pictures that are drawn on request, with Matplotlib. No solve imports them."""
