"""`nearfar edit`: a page on which a site is laid out, and the saving of what it changes."""
