"""What an instrument reads over layered ground."""
