"""The browser front end. It calls the same services as the commands do, and has no business logic of its own."""
