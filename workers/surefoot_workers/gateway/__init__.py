"""The gRPC side: it queues requests, hands them to actors, and holds nothing of lasting value."""
