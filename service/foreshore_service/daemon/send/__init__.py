"""Third step: sending tiles and announcements, live and on request."""
