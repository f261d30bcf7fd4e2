"""An asyncua server. Lines such as {"Level": 1} on standard input set values, and each write is printed likewise.

A value may be {"value", "status", "age"}. With a folder that holds server.pem and server.key, it takes only secure
sessions of the user "operator", whose password is in the environment.
"""
import asyncio
import json
import logging
import os
import sys
from datetime import datetime, timedelta, timezone

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.permission_rules import User, UserRole

TYPES = {"Level": "Double", "Flow": "Float", "Count": "Int16", "Long": "Int64", "Pump": "Boolean", "Text": "String", "Locked": "Double"}


class Users:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(role=UserRole.User) if (username, password) == ("operator", os.environ["PLANT_PASSWORD"]) else None


async def main():
    logging.disable(logging.CRITICAL)
    folder = sys.argv[3] if len(sys.argv) > 3 else None
    server = Server(user_manager=Users() if folder else None)
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{sys.argv[1]}")
    policies = ua.SecurityPolicyType
    server.set_security_policy([policies.Basic256Sha256_Sign, policies.Basic256Sha256_SignAndEncrypt] if folder else [policies.NoSecurity])
    if folder:
        await server.load_certificate(f"{folder}/server.pem")
        await server.load_private_key(f"{folder}/server.key", format="pem")
    space = await server.register_namespace("urn:plant")
    for name, kind in TYPES.items():
        first = ua.Variant({"String": "", "Boolean": False}.get(kind, 0), ua.VariantType[kind])
        node = await server.nodes.objects.add_variable(ua.NodeId(name, space), name, first)
        await node.set_writable(name != "Locked")

    async def take(line):
        for name, given in json.loads(line).items():
            given = given if isinstance(given, dict) else {"value": given}
            status = ua.StatusCode(getattr(ua.StatusCodes, given.get("status", "Good")))
            taken = datetime.now(timezone.utc) - timedelta(seconds=given.get("age", 0))
            value = ua.DataValue(ua.Variant(given["value"], ua.VariantType[TYPES[name]]), status, taken)
            await server.write_attribute_value(ua.NodeId(name, space), value)

    def show(event, _):
        for write, status in zip(event.request_params.NodesToWrite, event.response_params):
            if event.is_external and status.is_good():
                print(json.dumps({write.NodeId.Identifier: write.Value.Value.Value}), flush=True)

    server.subscribe_server_callback(CallbackType.PostWrite, show)
    await take(sys.argv[2])
    async with server:
        print("{}", flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            await take(line)


asyncio.run(main())
