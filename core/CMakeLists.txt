# No I/O, no clock, no threads: events in, effects out.
add_library(kindred_core STATIC
  agreement.cc
  anti_entropy.cc
  applicant.cc
  clocks.cc
  committer.cc
  coordinator.cc
  disk.cc
  expiry_clock.cc
  forwarder.cc
  handshake.cc
  identity.cc
  identity_greeting.cc
  identity_layouts.cc
  lanes.cc
  layout.cc
  layout_changes.cc
  links.cc
  local_scan.cc
  membership.cc
  names.cc
  node.cc
  peer_message.cc
  purger.cc
  reaper.cc
  rebalance.cc
  record.cc
  record_cache.cc
  replica.cc
  scanner.cc
  shedder.cc
  siblings.cc
  store.cc
  subscriptions.cc
  survey.cc
  tally.cc
  version.cc
  version_vector.cc
  view.cc
  watcher.cc
  write_rules.cc)
# By default GCC stops inlining, even of one-line accessors, early in a unit this large.
target_compile_options(kindred_core PRIVATE $<$<CXX_COMPILER_ID:GNU>:--param=inline-unit-growth=150>)
target_link_libraries(kindred_core PUBLIC kindred_options Boost::headers PkgConfig::xxhash)
