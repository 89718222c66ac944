"""The connection to the broker. Start at `link.py` for what comes in, and `outbox.py` for the rest.

    broker.py         the broker's address and credentials
    client.py         connects with aiomqtt, through `websocket.py` for a ws:// or wss:// address
    link.py           the daemon's own client, which acknowledges only what has been saved
    framing.py        finds the messages in the bytes, and `packet_ids.py` notices skipped ones
    connector.py      opens links, within the broker's `limits.py`
    drops.py          says why the connection keeps dropping, if it does
    subscriptions.py  subscribes to the config's topics
    outbox.py         publishes alarms and incidents, on the link that `failover.py` chooses

Only `client.py` and `link.py` touch private parts of aiomqtt and paho.
"""
