# Only dispatcher.cc includes Asio. The rest does no I/O.
add_library(kindred_client STATIC
  clocks.cc
  dispatcher.cc
  messages.cc
  operations.cc
  pipeline.cc
  retry_rules.cc
  types.cc)
add_library(Kindred::client ALIAS kindred_client)
target_include_directories(kindred_client PUBLIC include)
target_compile_features(kindred_client PUBLIC cxx_std_20)
target_link_libraries(kindred_client
  PUBLIC Boost::headers Threads::Threads
  PRIVATE kindred_protocol OpenSSL::SSL)
