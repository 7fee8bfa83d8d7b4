"""Expected coverage, and the move-up advice that rests on it."""
