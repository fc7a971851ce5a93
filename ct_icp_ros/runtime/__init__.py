"""What both nodes stand on: settings, messages, the worker, health, transport and stopping."""
