# Files: the journal and the RocksDB database.
add_library(kindred_storage STATIC
  data_directory.cc
  database.cc
  database_inspection.cc
  database_options.cc
  durable_storage.cc
  journal.cc
  memory_storage.cc
  pending_index.cc
  recent_keys.cc)
target_link_libraries(kindred_storage PUBLIC kindred_protocol RocksDB::rocksdb-shared spdlog::spdlog)

# By itself, since Beast is slow to compile.
add_library(kindred_http STATIC http.cc)
target_link_libraries(kindred_http PUBLIC kindred_options Boost::headers Threads::Threads)

# Sockets, threads and timers.
add_library(kindred_server STATIC
  buffer_budget.cc
  client_port.cc
  exposition.cc
  listen.cc
  metrics.cc
  monitor.cc
  node_host.cc
  peer_handshake.cc
  peer_network.cc
  security.cc
  serve.cc
  serve_stdin.cc
  session.cc
  session_meter.cc
  stream.cc
  submitter.cc
  threaded_disk.cc
  tls.cc
  tokens.cc)
target_link_libraries(kindred_server PUBLIC kindred_storage OpenSSL::SSL Threads::Threads)
target_link_libraries(kindred_server PRIVATE kindred_http PkgConfig::prometheus)

# GCC 12 reports this falsely when it inlines the operator new of Asio's coroutines, but not their
# operator delete.
foreach(target kindred_http kindred_server)
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-mismatched-new-delete>)
endforeach()
