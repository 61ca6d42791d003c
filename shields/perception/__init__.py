"""From detections to what a safety layer sees: tracking, delay and blind spots."""
