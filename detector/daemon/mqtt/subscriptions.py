"""Brings the session's subscriptions into line with the config."""

import asyncio
import json
from collections.abc import Sequence

from cusumd.detector.daemon.mqtt.link import Link
from cusumd.detector.daemon.state.store import Store


def ever_subscribed(store: Store) -> bool:
    return "subscriptions" in store.facts


async def drop_stale(link: Link, store: Store, filters: Sequence[str]) -> None:
    """Unsubscribe from the topics of an earlier config, which the session remembers."""
    earlier = set(json.loads(store.facts.get("subscriptions", "[]")))
    for stale in sorted(earlier - set(filters)):
        await link.unsubscribe(stale)
    store.set_fact("subscriptions", json.dumps(filters))


async def subscribe(link: Link, filters: Sequence[str]) -> dict[str, int]:
    """Subscribe, and return the QoS of each filter that the broker grants.

    Each goes in a packet of its own, because brokers limit a packet's size and its filters.
    """
    granted = await asyncio.gather(*map(link.subscribe_to, filters))
    return {topic: qos for topic, qos in zip(filters, granted, strict=True) if qos is not None}


async def fetch_retained(link: Link, topic: str) -> None:
    """Have the broker send what it retains on a topic filter, by subscribing for a moment.

    At QoS 0, they take no room from samples in the session's queue. A subscription that an outage
    left behind is dropped first, because only a new one brings them.
    """
    if not link.limits.wildcards and "#" in topic:
        return
    await link.unsubscribe(topic)
    if await link.subscribe_to(topic, qos=0) is not None:
        await link.unsubscribe(topic)
