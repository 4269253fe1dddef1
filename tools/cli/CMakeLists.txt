add_library(kindred_cli STATIC
  client.cc
  config_file.cc
  connection.cc
  input.cc
  key_commands.cc
  logging.cc
  node_commands.cc
  settings.cc
  terminal.cc
  units.cc)
target_link_libraries(kindred_cli
  PUBLIC kindred_protocol kindred_server
  PRIVATE spdlog::spdlog tomlplusplus::tomlplusplus)
