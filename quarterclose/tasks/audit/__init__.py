"""What changed between runs, what a restatement posts, and what stands behind a figure."""
