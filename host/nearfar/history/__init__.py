"""What happened at a site: visits, and the counts that a report is made from."""
