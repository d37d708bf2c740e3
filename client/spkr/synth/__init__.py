"""Sound from numbers, with numpy. Nothing outside this package imports numpy."""
