"""What happened at a site: zone events, visits, and the counts that a report is made from."""
