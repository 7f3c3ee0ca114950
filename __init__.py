"""breathd: live breath analysis. For research; not a certified medical device."""
