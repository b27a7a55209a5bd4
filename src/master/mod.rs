//! A small Modbus master that only reads.
