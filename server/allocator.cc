// jemalloc reads this at start-up, and MALLOC_CONF can override it. Lookups in a large cache mostly
// wait for address translation, which huge pages shorten; with one arena an idle node has few.
extern "C" {
extern const char* malloc_conf;
const char* malloc_conf = "thp:always,narenas:1,dirty_decay_ms:500";
}
