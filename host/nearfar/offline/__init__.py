"""A whole recording at once: tracked, diagnosed and scored."""
