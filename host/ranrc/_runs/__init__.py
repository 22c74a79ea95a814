"""What happens to serial records, wherever they come from: scoring, storing, replaying."""
