"""What vehicle trackers (AVL) send and log. `sentences` reads live messages, and `log` files."""
