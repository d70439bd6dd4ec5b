"""The differences between two documents outside their tables: sentences, images, page headers and page footers."""
