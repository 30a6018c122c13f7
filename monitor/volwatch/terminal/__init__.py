"""What a person reads: notes, progress and logs on standard error, and a report's page."""
