"""The build of a whole workspace: extraction, validation and reports."""
