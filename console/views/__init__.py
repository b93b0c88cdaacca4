"""What the page shows, worded and scaled in each line's own units, so that its scripts only draw."""
