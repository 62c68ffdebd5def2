"""Tables of counts, in all the shapes in which people lay them out."""
