# Granules come in bursts and up to three hours old, so silence and queues are judged over hours.
# Each runbook_url is relative to the checkout: prefix it with wherever you serve the docs.
groups:
  - name: foreshore
    rules:
      - alert: ForeshoreDown
        expr: up{job=~"foreshore.*", job!="foreshore-fetch"} == 0 or absent(up{job="foreshore"})
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.job }} does not answer"
          runbook_url: docs/runbook.md#foreshoredown

      - alert: ForeshoreNotReady
        expr: foreshore_ready == 0 or foreshore_soil_ready == 0
        for: 10m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.job }} cannot write its output or its state"
          runbook_url: docs/runbook.md#foreshorenotready

      # A daemon that has never published counts from its start.
      - alert: ForeshoreNoData
        expr: >
          time() - (foreshore_last_publish_timestamp_seconds > 0
                    or process_start_time_seconds{job="foreshore"}) > 6 * 3600
        for: 5m
        labels: {severity: page}
        annotations:
          summary: No product for over six hours
          runbook_url: docs/runbook.md#foreshorenodata

      # A burst of a day's granules queues for about a minute, so that is the target.
      - alert: ForeshoreLatencyHigh
        expr: >
          sum without (le) (increase(foreshore_arrival_to_publish_seconds_bucket{event="product", le=~"60(.0)?"}[6h]))
            < 0.5 * increase(foreshore_arrival_to_publish_seconds_count{event="product"}[6h])
          and increase(foreshore_arrival_to_publish_seconds_count{event="product"}[6h]) > 2.5
        for: 30m
        labels: {severity: ticket}
        annotations:
          summary: Most products take over a minute from arrival
          runbook_url: docs/runbook.md#foreshorelatencyhigh

      - alert: ForeshoreBacklogGrowing
        expr: min_over_time(foreshore_backlog_granules[30m]) > 2 and delta(foreshore_backlog_granules[30m]) >= 0
        for: 10m
        labels: {severity: page}
        annotations:
          summary: The queue of granules has not shrunk for half an hour
          runbook_url: docs/runbook.md#foreshorebackloggrowing

      - alert: ForeshoreGranulesRejected
        expr: increase(foreshore_granules_total{outcome="rejected"}[3h]) > 0
        labels: {severity: ticket}
        annotations:
          summary: A granule was refused; `foreshore status` says why
          runbook_url: docs/runbook.md#foreshoregranulesrejected

      - alert: ForeshoreDiskLow
        expr: foreshore_disk_free_bytes < 5e9 or foreshore_soil_disk_free_bytes < 5e9
        for: 15m
        labels: {severity: page}
        annotations:
          summary: "Under 5 GB, a day or two of data, is left for the {{ $labels.folder }} folder"
          runbook_url: docs/runbook.md#foreshoredisklow

      # A new daemon leans on the model until it has seen open water of both kinds.
      - alert: ForeshoreModelFallback
        expr: >
          sum without (source) (increase(foreshore_water_reference_total{source="model"}[12h]))
            > 0.25 * sum without (source) (increase(foreshore_water_reference_total[12h]))
        for: 12h
        labels: {severity: ticket}
        annotations:
          summary: Over a quarter of coastal land is corrected with modelled water
          runbook_url: docs/runbook.md#foreshoremodelfallback

      # The real open ocean lies within 113 to 118 K in V, and 73 to 77 K in H.
      - alert: ForeshoreOpenWaterDrift
        expr: >
          abs(foreshore_open_water_brightness_kelvin{kind="sea", polarization="v"} - 115.5) > 4
          or abs(foreshore_open_water_brightness_kelvin{kind="sea", polarization="h"} - 75) > 4
          or abs(delta(foreshore_open_water_brightness_kelvin{kind="sea"}[3d])) > 2
        for: 6h
        labels: {severity: ticket}
        annotations:
          summary: "The sea's running mean TB in {{ $labels.polarization }} has drifted"
          runbook_url: docs/runbook.md#foreshoreopenwaterdrift

      - alert: ForeshoreBadPointing
        expr: abs(foreshore_pointing_offset_meters) > 2000
        for: 6h
        labels: {severity: ticket}
        annotations:
          summary: "Footprints lie over 2 km from their stated place ({{ $labels.axis }})"
          runbook_url: docs/runbook.md#foreshorebadpointing

      - alert: ForeshoreLooksDisagree
        expr: increase(foreshore_suspect_products_total[3h]) > 0
        labels: {severity: page}
        annotations:
          summary: A half-orbit is suspect, for bad geolocation or looks that disagree
          runbook_url: docs/runbook.md#foreshorelooksdisagree

      - alert: ForeshoreAncillaryLate
        expr: increase(foreshore_ancillary_fallbacks_total[6h]) > 3 or foreshore_soil_waiting_half_orbits > 0
        for: 3h
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.job }} lacks GEOS files"
          runbook_url: docs/runbook.md#foreshoreancillarylate

      # A client that is refused as the daemon starts may be counted before the first scrape, and never again.
      - alert: ForeshoreSubscriberRefused
        expr: >
          increase(foreshore_refused_connections_total[1h]) > 0
          or (foreshore_refused_connections_total > 0
              and ignoring (reason) time() - process_start_time_seconds < 3600)
        labels: {severity: ticket}
        annotations:
          summary: "A subscriber was refused for its {{ $labels.reason }}"
          runbook_url: docs/runbook.md#foreshoresubscriberrefused

      - alert: ForeshoreReplayFailing
        expr: increase(foreshore_replay_requests_total{outcome="failed"}[5m]) > 0
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: A subscriber waits for a product that the daemon cannot read
          runbook_url: docs/runbook.md#foreshorereplayfailing

      # Only a fetcher that has run in the last week is missed.
      - alert: ForeshoreFetchDown
        expr: up{job="foreshore-fetch"} == 0 and max_over_time(up{job="foreshore-fetch"}[7d]) == 1
        for: 5m
        labels: {severity: page}
        annotations:
          summary: The fetcher does not answer
          runbook_url: docs/runbook.md#foreshorefetchdown

      - alert: ForeshoreFetchNotReady
        expr: foreshore_fetch_ready == 0
        for: 30m
        labels: {severity: page}
        annotations:
          summary: The fetcher cannot search, log in or write; its /readyz says which
          runbook_url: docs/runbook.md#foreshorefetchnotready

      - alert: ForeshoreFetchStuck
        expr: foreshore_fetch_oldest_pending_seconds > 2 * 3600
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: A listed granule has not been downloaded for two hours
          runbook_url: docs/runbook.md#foreshorefetchstuck

      - alert: ForeshoreFetchBadRecord
        expr: increase(foreshore_fetch_failures_total{reason="record"}[3h]) > 0
        labels: {severity: ticket}
        annotations:
          summary: A granule in NASA's catalogue has no usable link or name
          runbook_url: docs/runbook.md#foreshorefetchbadrecord

      # It waits longer than its window, so that one catch-up after a stop does not fire it.
      - alert: ForeshoreFetchSlow
        expr: >
          sum without (le) (increase(foreshore_fetch_publication_to_inbox_seconds_bucket{le=~"600(.0)?"}[6h]))
            < 0.5 * increase(foreshore_fetch_publication_to_inbox_seconds_count[6h])
          and increase(foreshore_fetch_publication_to_inbox_seconds_count[6h]) > 2.5
        for: 7h
        labels: {severity: ticket}
        annotations:
          summary: Most granules reach the inbox over ten minutes after NASA publishes them
          runbook_url: docs/runbook.md#foreshorefetchslow

      - alert: ForeshoreFetchTokenExpiring
        expr: foreshore_fetch_token_remaining_seconds < 7 * 86400 and foreshore_fetch_token_renewable == 0
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: The Earthdata token has under a week left
          runbook_url: docs/runbook.md#foreshorefetchtokenexpiring

      - alert: ForeshoreFetchGeosMissing
        expr: foreshore_fetch_geos_missing_files > 0
        for: 3h
        labels: {severity: ticket}
        annotations:
          summary: The fetcher cannot get the GEOS files of recent granules
          runbook_url: docs/runbook.md#foreshorefetchgeosmissing
