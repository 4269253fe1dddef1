# No I/O, no clock, no threads: events in, effects out.
add_library(kindred_core STATIC
  clock_requests.cc
  clocks/version_vector.cc
  identity/catch_up.cc
  identity/cluster_identity.cc
  identity/cluster_version.cc
  identity/disk_history.cc
  identity/handshake.cc
  identity/incarnations.cc
  identity/peer_directory.cc
  identity/rollback_detector.cc
  layout/layout.cc
  layout/layout_changes.cc
  layout/rebalance.cc
  membership/agreement.cc
  membership/cleanup.cc
  membership/joiner.cc
  membership/layout_installer.cc
  membership/membership.cc
  node.cc
  peers/connections.cc
  peers/expiry_clock.cc
  peers/fan_out.cc
  peers/links.cc
  peers/peer_message.cc
  repair/anti_entropy.cc
  repair/purger.cc
  repair/ttl_sweeper.cc
  replication/coordinator.cc
  replication/forwarder.cc
  replication/pre_read.cc
  replication/quorums.cc
  replication/read_repair.cc
  replication/replica.cc
  replication/scanner.cc
  replication/subscriptions.cc
  replication/watcher.cc
  replication/write_naming.cc
  requests/quorum_tracker.cc
  requests/view.cc
  requests/write_rules.cc
  state/node_clocks.cc
  status_report.cc
  store/committer.cc
  store/disk.cc
  store/index_sweep.cc
  store/local_scan.cc
  store/record_cache.cc
  store/store.cc
  versions/lanes.cc
  versions/names.cc
  versions/record.cc
  versions/siblings.cc
  versions/version.cc)
# By default GCC stops inlining, even of one-line accessors, early in a unit this large.
target_compile_options(kindred_core PRIVATE $<$<CXX_COMPILER_ID:GNU>:--param=inline-unit-growth=150>)
target_link_libraries(kindred_core PUBLIC kindred_options Boost::headers PkgConfig::xxhash)
