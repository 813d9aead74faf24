"""One module a page: read the request, call the service layer, fill a template."""
