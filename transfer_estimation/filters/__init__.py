"""One-domain filters as pure functions over arrays with leading batch axes."""
