"""What `ranrc survey` and `ranrc doctor` run on a board. It is there only while they do."""
