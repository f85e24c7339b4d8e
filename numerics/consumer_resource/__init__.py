"""Consumer-resource communities: the models `consumer-resource` and `consumer-response`."""
