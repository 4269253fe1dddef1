# Files: the journal and the RocksDB database, and their salvage.
add_library(kindred_storage STATIC
  database/database.cc
  database/database_inspection.cc
  database/database_options.cc
  database/dead_bytes.cc
  database/intact_keys.cc
  database/pending_index.cc
  database/rebuild.cc
  database/space_reclaimer.cc
  database/verify.cc
  salvage/damaged_journal.cc
  salvage/damaged_tables.cc
  salvage/salvage.cc
  salvage/salvaged_directory.cc
  storage/data_directory.cc
  storage/durable_storage.cc
  storage/journal.cc
  storage/memory_storage.cc
  storage/recent_keys.cc)
target_link_libraries(kindred_storage PUBLIC kindred_protocol RocksDB::rocksdb-shared spdlog::spdlog)

# By itself, since Beast is slow to compile.
add_library(kindred_http STATIC monitoring/http.cc)
target_link_libraries(kindred_http PUBLIC kindred_options Boost::headers Threads::Threads)

# Sockets, threads and timers.
add_library(kindred_server STATIC
  base/metrics.cc
  host/node_host.cc
  host/threaded_disk.cc
  monitoring/exposition.cc
  monitoring/monitor.cc
  net/listen.cc
  net/security.cc
  net/stream.cc
  net/tls.cc
  net/tokens.cc
  peers/peer_handshake.cc
  peers/peer_network.cc
  serve.cc
  serve_stdin.cc
  sessions/buffer_budget.cc
  sessions/client_port.cc
  sessions/session.cc
  sessions/session_meter.cc
  sessions/submitter.cc)
target_link_libraries(kindred_server PUBLIC kindred_storage OpenSSL::SSL Threads::Threads)
target_link_libraries(kindred_server PRIVATE kindred_http PkgConfig::prometheus)

# GCC 12 reports this falsely when it inlines the operator new of Asio's coroutines, but not their
# operator delete.
foreach(target kindred_http kindred_server)
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-mismatched-new-delete>)
endforeach()
