# No I/O, no clock, no threads: events in, effects out.
add_library(kindred_core STATIC
  anti_entropy.cc
  clocks.cc
  committer.cc
  coordinator.cc
  disk.cc
  expiry_clock.cc
  forwarder.cc
  identity.cc
  lanes.cc
  layout.cc
  links.cc
  local_scan.cc
  names.cc
  node.cc
  peer_message.cc
  purger.cc
  reaper.cc
  record.cc
  record_cache.cc
  replica.cc
  scanner.cc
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
target_link_libraries(kindred_core PUBLIC kindred_options Boost::headers PkgConfig::xxhash)
