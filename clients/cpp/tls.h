#pragma once

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <memory>
#include <new>
#include <string>
#include <system_error>

#include "core/base/result.h"
#include "protocol/text/json_text.h"

// What a client demands of a node's TLS, whatever moves the bytes.
namespace kindred::client::detail {

struct FreeTlsSession {
  void operator()(SSL* session) const { SSL_free(session); }
};
using TlsSession = std::unique_ptr<SSL, FreeTlsSession>;

// The authorities that a client trusts. Copies share them, and any thread may use one.
class TlsTrust {
 public:
  // With no file, they are the system's.
  static kindred::Result<TlsTrust> Load(const std::string& ca_file) {
    TlsTrust trust;
    SSL_CTX* const context = trust.context_.get();
    if (context == nullptr) throw std::bad_alloc();
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);
    if (SSL_CTX_get_min_proto_version(context) < TLS1_2_VERSION) {
      SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
    }
    ERR_clear_error();
    const int loaded = ca_file.empty() ? SSL_CTX_set_default_verify_paths(context)
                                       : SSL_CTX_load_verify_file(context, ca_file.c_str());
    if (loaded == 1) return trust;
    const auto fault = ERR_peek_error();
    ERR_clear_error();
    const std::string why = ERR_SYSTEM_ERROR(fault)
                                ? std::generic_category().message(ERR_GET_REASON(fault))
                                : "it is not a file of PEM certificates";
    return kindred::Error{ErrorCode::kMalformed,
                          "cannot use the CA file " + protocol::JsonString(ca_file) + ": " + why};
  }

  // A session that accepts only a certificate for `host`. Null if no certificate could be for it.
  TlsSession SessionWith(const std::string& host) const {
    TlsSession session(SSL_new(context_.get()));
    if (!session) throw std::bad_alloc();
    X509_VERIFY_PARAM* const checks = SSL_get0_param(session.get());
    const std::string name = host.substr(0, host.find('%'));  // Without an IPv6 address's zone.
    if (X509_VERIFY_PARAM_set1_ip_asc(checks, name.c_str()) == 1) return session;

    // Only a name is announced to the server, never an address.
    X509_VERIFY_PARAM_set_hostflags(checks, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    const bool is_named = !name.empty() &&
                          X509_VERIFY_PARAM_set1_host(checks, name.data(), name.size()) == 1 &&
                          SSL_set_tlsext_host_name(session.get(), name.c_str()) == 1;
    if (!is_named) session.reset();
    return session;
  }

 private:
  TlsTrust() : context_(SSL_CTX_new(TLS_client_method()), SSL_CTX_free) {}

  std::shared_ptr<SSL_CTX> context_;
};

// Why a handshake failed. `fault` is OpenSSL's error.
inline std::string ExplainHandshake(const SSL* session, unsigned long fault) {
  const auto verdict = SSL_get_verify_result(session);
  if (verdict == X509_V_ERR_HOSTNAME_MISMATCH || verdict == X509_V_ERR_IP_ADDRESS_MISMATCH) {
    return "its certificate is for another name or address";
  }
  if (verdict != X509_V_OK) {
    return std::string("its certificate is not trusted: ") + X509_verify_cert_error_string(verdict);
  }
  const int reason = ERR_GET_REASON(fault);
  if (reason == SSL_R_WRONG_VERSION_NUMBER || reason == SSL_R_PACKET_LENGTH_TOO_LONG) {
    return "it does not seem to speak TLS";
  }
  const char* const text = ERR_reason_error_string(fault);
  return std::string("the TLS handshake failed: ") + (text != nullptr ? text : "it hung up");
}

}  // namespace kindred::client::detail
