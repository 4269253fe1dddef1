add_library(kindred_server INTERFACE)
target_link_libraries(kindred_server INTERFACE kindred_protocol spdlog::spdlog)
