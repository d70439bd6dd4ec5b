"""Layout analysis: from the words of a page to lines, paragraphs, headings and an assembled document."""
