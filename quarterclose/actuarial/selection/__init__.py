"""From the methods to one booked reserve: adjustments, choices, spread and dated payments."""
