"""The rate level: indications, loss development and derived rates."""
