"""What runs on the gateway. It is all internal. Start at `core`, which says how a sample is judged.

    plan/         the file that tells the detector what to do
    core/         from a sample to a page, with no I/O and no clock
    observers/    what each sensor should read
    related/      signals that are judged together, and how the liar among them is named
    late/         gaps, and the stored samples that fill them
    warm_start/   how a new plan learns from kept readings
    released/     what only the plans and states of earlier releases need
    payloads/     from a gateway's message to samples
    daemon/       MQTT, saved state and monitoring, around the core

The modules beside these folders are shared by every layer. `events` is what comes out of the core,
and `clock` handles time. `arguments`, `documents` and `files` check what a user gives, and `errors`
and `document_faults` word the complaints. `read_only` protects plans and models. `arrays`, `noise`
and `vocabulary` hold common definitions.
"""
