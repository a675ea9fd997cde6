"""What a tracker has learned, for the site's owner: kept, forgotten, put in words, and drawn."""
