# Bytes to messages and back. No sockets.
add_library(kindred_protocol STATIC
  access.cc
  address.cc
  conversation.cc
  fields.cc
  json_text.cc
  line_framer.cc
  peer_format.cc
  reply_writer.cc
  request_parser.cc
  stored_format.cc
  text_decoder.cc
  watch_list.cc)
target_compile_options(kindred_protocol PRIVATE $<$<CXX_COMPILER_ID:GNU>:--param=inline-unit-growth=150>)
target_link_libraries(kindred_protocol PUBLIC kindred_core PRIVATE Boost::json)
