"""The server's limits: one place for what it enforces and what it tells clients."""

MAX_CONNECTIONS = 500
"""With those of the other gateways, it stays under the usual 1024 open files of a process."""
MAX_TIME_BEFORE_LOGIN_S = 30.0
MAX_WAITING_CHUNKS = 500
"""Received on one connection, and not yet processed."""
MAX_SESSIONS = 1000
MIN_SESSION_TIMEOUT_MS, MAX_SESSION_TIMEOUT_MS = 5000.0, 600_000.0
MAX_DISCONNECTED_SESSIONS = 50
"""That wait, with their subscriptions, for a client to come back."""
MAX_SUBSCRIPTIONS = 1000
MAX_MONITORED_ITEMS = 200_000
MAX_CHUNK_BYTES = 65_535
MAX_MESSAGE_BYTES = 16 * 2**20
MAX_MESSAGE_BYTES_BEFORE_LOGIN = 2**17
MAX_NODES_PER_REQUEST = 20_000
MAX_FIELDS_PER_REQUEST = 1_000_000
"""Numbers, strings and the like. A monitored item with a filter has about 20."""
MAX_REFERENCES_PER_REQUEST = 200_000
"""Of the nodes that one Browse names, whether or not they pass its filter."""
MAX_SLOW_REQUESTS = 8
"""History reads and method calls in progress on one connection. More wait their turn."""
MAX_CONTINUATION_POINTS = 1000
MAX_HISTORY_VALUES_PER_NODE = 10_000
MAX_HISTORY_VALUES_PER_REQUEST = 50_000
MAX_QUEUE_SIZE = 10_000
MAX_QUEUED_VALUES = 500_000
"""In all data items' queues, besides the first of each. Beyond it no queue grows past two."""
MAX_UNACKNOWLEDGED_MESSAGES = 20
"""That a subscription keeps for Republish. A client needs one for each Publish in flight."""
MAX_LATE_REPLIES = 1000
"""That faults of communication hold back. Beyond it the oldest is sent."""
MAX_COMMENT_LENGTH = 1000
MAX_FILTER_TERMS = 1000
MAX_ARRAY_LENGTH = 65_535
MAX_KEEP_ALIVE_COUNT = 5000
MAX_LIFETIME_COUNT = 15_000
MIN_PUBLISHING_INTERVAL_MS = 10.0
MAX_INTERVAL_MS = 3_600_000.0
MAX_REJECTED_CERTIFICATES = 100
