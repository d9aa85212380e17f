"""Methods that solve or bound a form exactly. They know nothing of the search that calls them."""
