using System.Text.Json;

namespace Polling.Contracts;

/// <summary>The copies of the stored formats that release 0.1.0 wrote.</summary>
public static class Released
{
    public static string PathOf(string file) => Path.Combine(AppContext.BaseDirectory, "Released", "0.1.0", file);

    public static T Read<T>(string file) => JsonSerializer.Deserialize<T>(File.ReadAllText(PathOf(file)), JsonSerializerOptions.Web)!;
}
