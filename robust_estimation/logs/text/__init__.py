"""Tables of numbers, from text files as people save them."""
