"""Who was at risk, and when: cover, delays and windows on age."""
