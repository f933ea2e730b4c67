"""Starting ranks, ending them, and the messages between them."""
