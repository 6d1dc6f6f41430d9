namespace Polling.Interop.Tests;

internal static class Servers
{
    public static string Setting(string variable) =>
        Environment.GetEnvironmentVariable(variable) ?? throw new InvalidOperationException($"{variable} is not set. Run these tests with eng/interop.sh.");
}
