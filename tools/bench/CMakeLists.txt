find_package(fmt REQUIRED)

add_library(kindred_bench STATIC
  bench.cc
  bench_command.cc
  connection.cc
  driver.cc
  flags.cc
  histogram.cc
  key_chooser.cc
  key_table.cc
  keyspace.cc
  kindred_dialect.cc
  poller.cc
  redis_dialect.cc
  report.cc
  schedule.cc
  workload.cc)
target_link_libraries(kindred_bench
  PUBLIC kindred_protocol Boost::headers CLI11::CLI11
  PRIVATE kindred_cli fmt::fmt)
