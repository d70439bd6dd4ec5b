"""Creating and editing the draft of the next edition."""
